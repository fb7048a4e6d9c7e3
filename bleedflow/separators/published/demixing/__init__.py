"""Methods that fit a demixing matrix for each bin: AuxIVA and both ILRMAs."""
