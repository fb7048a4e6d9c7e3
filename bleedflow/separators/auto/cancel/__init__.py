"""The linear stage: filters that predict the bleed from the other tracks, and their fit."""
