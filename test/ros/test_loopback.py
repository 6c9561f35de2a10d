import os

from stl_ncbf.ros.loopback import confine_to_loopback


def test_confinement_overrides_the_users_network_settings(monkeypatch):
    environment = {
        "ROS_DOMAIN_ID": "7",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_STATIC_PEERS": "localhost",
        "FASTRTPS_DEFAULT_PROFILES_FILE": "profile.xml",
    }
    monkeypatch.setattr(os, "environ", environment)
    domains = [confine_to_loopback() for _ in range(3)]
    assert domains[0] != 7 and len(set(domains)) == 3
    assert environment == {
        "ROS_DOMAIN_ID": str(domains[-1]),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "SKIP_DEFAULT_XML_FILE": "1",
        **dict.fromkeys(("GZ_IP", "IGN_IP"), "127.0.0.1"),
        **dict.fromkeys(("GZ_PARTITION", "IGN_PARTITION"), f"stl_ncbf_{domains[-1]}"),
    }
