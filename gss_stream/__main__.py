from gss_stream.cli.main import main

main()
