"""pyshtools objects: conversion, and operations on them. The only user of pyshtools."""
