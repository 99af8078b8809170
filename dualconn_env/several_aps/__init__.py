"""Several APs: each user picks one, and each AP is then a slot of the paper's kind."""
