"""Code that the planning stages share: their exceptions, and a solver of second-order cone programs."""
