"""Tables, forms and other parts that several views share."""
