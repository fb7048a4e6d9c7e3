"""Methods that give each source a full-rank spatial covariance: MNMF and t-MNMF."""
