"""Everything that draws random numbers: the exact and leaping engines, ensembles and splitting."""
