"""A whole job, in four steps that return values: prepare, plan, run and finish. `steps` joins them."""
