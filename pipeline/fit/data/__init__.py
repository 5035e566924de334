"""The runs that one fit takes, as arrays."""
