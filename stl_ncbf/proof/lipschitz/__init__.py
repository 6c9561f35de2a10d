"""Lipschitz constants, and a second prover that shares no bounds with the first."""
