"""A crack's tip, its forks, its area, its faces, and whether it has cut the body."""
