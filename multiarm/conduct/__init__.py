"""What a design does with the data of a real trial."""
