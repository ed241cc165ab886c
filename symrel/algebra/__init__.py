"""Mathematics that knows no reliability: rational functions, elimination, programs, inversion."""
