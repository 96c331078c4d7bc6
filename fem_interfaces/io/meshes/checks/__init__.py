"""From what a file lists to a mesh that is fit to compute on."""
