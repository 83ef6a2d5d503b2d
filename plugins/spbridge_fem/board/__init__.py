"""Board vias, on prisms: triangles in plan, stacked through the layers."""
