"""Lay out a file's columns or arrays as a `Table` of slots, users and APs."""
