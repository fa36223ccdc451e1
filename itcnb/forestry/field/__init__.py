"""The field data of an inventory, laid on the scan."""
