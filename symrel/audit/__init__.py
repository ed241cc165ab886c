"""A printed claim against the derived result: verdict, counterexample and smallest repair."""
