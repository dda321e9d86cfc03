"""What a controller or a medium needs to declare its settings: tables, quantities and limits."""
