"""Model blocks of the AD8450 family's analog front end. They use its pin names and its entries' ids."""
