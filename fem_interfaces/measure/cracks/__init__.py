"""A crack's tip, its forks, its faces, and whether it has cut the body."""
