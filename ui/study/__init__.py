"""The workspace of a direct-infusion study."""
