"""What a decision rule does at given rates."""
