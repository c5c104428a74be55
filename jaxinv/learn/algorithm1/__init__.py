"""The paper's Algorithm 1."""
