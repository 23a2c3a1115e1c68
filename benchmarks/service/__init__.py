"""The service under load. All traffic goes to servers started here, on loopback, and is bounded in time."""
