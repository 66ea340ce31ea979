"""What a model shows of itself: its equations, their units, its verdict, and the curves to draw."""
