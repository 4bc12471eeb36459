"""Four smaller methods on the pipeline's foundations. None imports another, and none needs Spark for a table."""
