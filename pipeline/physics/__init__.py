"""Pure array functions in SI units, with angles in degrees. Nothing here reads or writes a file."""
