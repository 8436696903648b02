"""The paper's models and their competitors."""
