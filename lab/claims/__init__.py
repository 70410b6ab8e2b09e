"""The paper's claims, each beside a measurement."""
