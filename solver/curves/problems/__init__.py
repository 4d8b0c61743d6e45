"""The built-in types and `variational`: parsed values and exact solutions."""
