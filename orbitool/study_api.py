"""The public Python API for direct-infusion studies."""
