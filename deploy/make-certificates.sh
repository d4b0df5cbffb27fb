#!/usr/bin/env bash
# Writes ca.pem, cert.pem and key.pem for Dask's mutual TLS. Scheduler, workers and clients share the one certificate.
# The authority's key is thrown away, so nothing else can be signed with it: to renew or revoke, make a new set.
set -euo pipefail

days=${2:-365}
if (($# < 1 || $# > 2)) || [[ -z $1 || $1 == -* || ! $days =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 DIR [DAYS]" >&2
    exit 2
fi
folder=$1
for name in ca.pem cert.pem key.pem; do
    if [[ -e $folder/$name ]]; then
        echo "$folder/$name exists already. Choose another folder, or remove the old set." >&2
        exit 2
    fi
done

umask 077
mkdir -p "$folder"
work=$(mktemp -d "$folder/.new.XXXXXX")
trap 'rm -rf "$work"' EXIT

# From version 3.13, Python's strict checks want the key usages and identifiers.
cat >"$work/config" <<'END'
[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:true, pathlen:0
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[member]
basicConstraints = critical, CA:false
keyUsage = critical, digitalSignature, keyEncipherment
extendedKeyUsage = serverAuth, clientAuth
subjectAltName = DNS:dnopt-scheduler, DNS:localhost, IP:127.0.0.1
subjectKeyIdentifier = hash
authorityKeyIdentifier = keyid
END

# openssl reports progress on stderr, which is worth showing only after a failure.
quietly() {
    "$@" 2>"$work/log" || { cat "$work/log" >&2; exit 1; }
}

quietly openssl req -config "$work/config" -x509 -extensions authority -newkey rsa:3072 -nodes -sha256 \
    -days "$days" -subj "/CN=dnopt authority" -keyout "$work/ca-key.pem" -out "$work/ca.pem"
quietly openssl req -config "$work/config" -new -newkey rsa:3072 -nodes \
    -subj "/CN=dnopt" -keyout "$work/key.pem" -out "$work/request.pem"
quietly openssl x509 -req -in "$work/request.pem" -extfile "$work/config" -extensions member -sha256 \
    -days "$days" -CA "$work/ca.pem" -CAkey "$work/ca-key.pem" -set_serial 2 -out "$work/cert.pem"

mv "$work/ca.pem" "$work/cert.pem" "$work/key.pem" "$folder"
echo "Wrote ca.pem, cert.pem and key.pem to $folder, valid for $days days. Whoever has key.pem can run code on the cluster."
