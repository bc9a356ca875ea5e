"""A whole episode with queues, solved in hindsight, and the priced slot solver behind it."""
