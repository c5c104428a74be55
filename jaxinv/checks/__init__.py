"""The paper's statements as numerical checks."""
