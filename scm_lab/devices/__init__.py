"""Models of devices to try things on: the paper's examples, two antennas and a transistor."""

from scm_lab.devices.catalogue import DEVICES, builtin_device

__all__ = ["DEVICES", "builtin_device"]
