"""The max-|t| test along forward stepwise."""
