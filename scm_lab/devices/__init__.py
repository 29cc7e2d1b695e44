"""Models of the paper's example devices."""

from scm_lab.devices.catalogue import DEVICES, builtin_device

__all__ = ["DEVICES", "builtin_device"]
