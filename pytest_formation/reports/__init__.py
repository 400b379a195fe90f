"""Pages made from runs: the measured datasheet and the Allure report."""
