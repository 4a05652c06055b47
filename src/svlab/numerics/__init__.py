"""Random streams, vector maths and small linear algebra for the kernels."""
