"""From a request for fits to the store and fits/."""
