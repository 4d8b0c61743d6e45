"""Files that people write: requests as JSON, YAML or TOML, and numbers as CSV. The service reads them so too."""
