"""A design as files: parts list, netlist, schematic and Touchstone."""
