"""Linear design: criteria on the information matrix, the measures of Curtis, and the searches over them."""
