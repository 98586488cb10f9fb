"""What a study's folder offers its reader. All of it can be made again from the rows."""
