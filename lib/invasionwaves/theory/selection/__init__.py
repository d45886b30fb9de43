"""Which waves a front leaves behind it, and why: free, triggered, pacemaker or locked."""
