"""Keeps demos, tests and benchmarks away from real robots. Needs no rclpy."""

from __future__ import annotations

import os
import random
import socket

LOCALHOST_ONLY = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    "GZ_IP": "127.0.0.1",
    "IGN_IP": "127.0.0.1",
}
"""Gazebo has a transport of its own, which otherwise announces itself on every interface."""
# Each of these can send discovery beyond this machine, whatever the discovery range says.
_OUTWARD = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_ENVIRONMENT_FILE",
    "RMW_FASTRTPS_USE_QOS_FROM_XML",
    "CYCLONEDDS_URI",
    "ZENOH_SESSION_CONFIG_URI",
    "ZENOH_CONFIG_OVERRIDE",
    "GZ_RELAY",
    "IGN_RELAY",
)
_claims: list[socket.socket] = []


def confine_to_loopback() -> int:
    """Confines this process and its future children to loopback, on a domain of their own.

    Call it before `rclpy.init()`. It returns the domain ID, and claims it against other callers.
    """
    domain = _claim_domain()
    for name in _OUTWARD:
        os.environ.pop(name, None)
    os.environ["ROS_DOMAIN_ID"] = str(domain)
    os.environ["GZ_PARTITION"] = os.environ["IGN_PARTITION"] = f"stl_ncbf_{domain}"
    os.environ.update(LOCALHOST_ONLY)
    os.environ["SKIP_DEFAULT_XML_FILE"] = "1"
    if os.environ.get("ROS_DISTRO") == "humble":  # It predates the discovery range.
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    return domain


def _claim_domain() -> int:
    """A domain other than the user's, which no DDS participant or other caller holds."""
    domains = [d for d in range(1, 102) if str(d) != os.environ.get("ROS_DOMAIN_ID")]
    for domain in random.SystemRandom().sample(domains, len(domains)):
        # RTPS gives a domain 250 ports. Its first participant takes the 10th; the 5th is unused.
        base = 7400 + 250 * domain
        if probe := _bind(base + 10):
            probe.close()
            if claim := _bind(base + 5):
                _claims.append(claim)
                if len(_claims) > 4:  # By now that domain has participants, or is done with.
                    _claims.pop(0).close()
                return domain
    raise OSError("every ROS domain from 1 to 101 is in use on this machine")


def _bind(port: int) -> socket.socket | None:
    candidate = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        candidate.bind(("127.0.0.1", port))
    except OSError:
        candidate.close()
        return None
    return candidate
