"""What a tenant keeps for its whole book: today's conditions, its views of the market, and the record of its advice."""
