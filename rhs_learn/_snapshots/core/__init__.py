"""What the stages hand to each other, and the conventions for names, numbers and times that they share."""
