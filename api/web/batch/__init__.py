"""The list of batches, and the page of one."""
