"""What every planning stage uses: its errors, and a solver of cone programs."""
