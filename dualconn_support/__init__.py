"""What every package needs and none is about: safe files, locks, progress and deprecation."""
