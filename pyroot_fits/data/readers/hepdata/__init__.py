"""Tables from HEPData are read here: its YAML format, and its exports as CSV and ROOT."""
