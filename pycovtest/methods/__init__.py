"""A folder for each method: its statistic, its public function and its result."""
