"""Published GMPEs, and the functional forms that derived models share with them."""
