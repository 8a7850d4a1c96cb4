"""under-filter.py CALLS PROGRAM...: runs a program that is killed by any system call that the list leaves out,
and by opening any socket but a Unix one."""
import os
import socket
import sys

import seccomp

rules = seccomp.SyscallFilter(seccomp.KILL_PROCESS)
for name in sys.argv[1].split(","):
    if name == "socket":
        rules.add_rule(seccomp.ALLOW, name, seccomp.Arg(0, seccomp.EQ, socket.AF_UNIX))
    elif seccomp.resolve_syscall(seccomp.Arch.NATIVE, name) >= 0:
        rules.add_rule(seccomp.ALLOW, name)
rules.load()
os.execv(sys.argv[2], sys.argv[2:])
