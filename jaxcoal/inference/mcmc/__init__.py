"""Kernels, chains and their diagnostics."""
