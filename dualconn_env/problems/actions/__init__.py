"""From an action to what each user transmits, and back."""
