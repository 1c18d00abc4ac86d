"""Direct-infusion studies: filters, replicates and statistics."""
