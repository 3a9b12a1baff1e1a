"""Tables from HEPData: its YAML format, and its exports as CSV and ROOT."""
