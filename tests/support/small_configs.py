"""The smallest config that loads, for tests to add to."""

from scm_lab.procedures.config import parse_config


def config_text(tables="", *, ports=3, address="sim:pna", instrument="", sweep="", dut=""):
    return (
        f'[instrument]\naddress = "{address}"\n{instrument}\n'
        f'[sweep]\nstart = "3 GHz"\nstop = "7 GHz"\npoints = 11\n{sweep}\n'
        f"[dut]\nports = {ports}\n{dut}\n{tables}\n"
    )


def small_config(tables="", **lines):
    return parse_config(config_text(tables, **lines))


def step_tables(*connections, **keys):
    """Return a `[[step]]` for each connection; `keys` hold one value for each."""
    return "".join(
        f"[[step]]\nports = {list(ports)}\n"
        + "".join(f'{key} = "{values[index]}"\n' for key, values in keys.items())
        for index, ports in enumerate(connections)
    )
