"""The test executive: the open bench, a unit's ledger and verdict, and the lot loop. It knows no pytest."""
