"""From what was measured to σ, C_a, M, K and Fr·σ_min, on whole columns."""
