# Runs a server until standard input closes, which the kernel does however the parent ends.
# Arguments: the signal that stops the server, a folder to remove afterwards (or ""), the command.
signal=$1
scratch=$2
shift 2
PATH=$PATH:/usr/bin:/bin

# Each collection and index is an open file, and the usual soft limit is soon reached.
ulimit -S -n 64000 2>/dev/null || ulimit -S -n "$(ulimit -H -n)" 2>/dev/null

# A background job gets /dev/null as its input, so the pipe needs another descriptor.
exec 3<&0 </dev/null
"$@" 3<&- &
server=$!

# Set only now, so that the server does not inherit it.
trap '' HUP INT TERM

# The output is redirected so that a leftover `sleep` does not hold the lock on the log.
{
    read -r _ <&3
    kill -s "$signal" "$server"
    seconds=0
    while kill -0 "$server"; do
        [ "$seconds" -lt 30 ] || kill -s KILL "$server"
        sleep 1
        seconds=$((seconds + 1))
    done
} >/dev/null 2>&1 &
reader=$!

wait "$server"
status=$?
kill -s KILL "$reader" 2>/dev/null
wait "$reader" 2>/dev/null
[ -z "$scratch" ] || rm -rf -- "$scratch"
exit "$status"
