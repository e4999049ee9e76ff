"""q(u; x): scaling, families and training. It knows arrays only."""
