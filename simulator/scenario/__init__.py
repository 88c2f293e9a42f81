"""Scenarios and the files they name. Past this package every number is SI and valid."""
