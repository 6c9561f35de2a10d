"""Launch plans without launch."""

from stl_ncbf.launching.processes import NodeProcess

PATIENCE = 500  # Seconds. Only a failing test waits this long.


def values(arguments, **given):
    """What launch makes of these arguments' defaults and the given ones."""
    assert given.keys() <= arguments.keys()
    defaults = {name: argument.default for name, argument in arguments.items()}
    return defaults | {name: str(value) for name, value in given.items()}


def by_name(processes):
    """Nodes by their executable, and other programs by their package."""
    return {
        one.executable if isinstance(one, NodeProcess) else one.package: one for one in processes
    }
