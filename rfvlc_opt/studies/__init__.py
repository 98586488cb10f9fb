"""Studies: request -> plan -> rows in a folder -> tables, figures and a report."""
