"""This package gives the kernels their random streams, vector maths and small linear algebra."""
