"""Files through which a method in another language takes part: tasks go out, and predictions come back."""
