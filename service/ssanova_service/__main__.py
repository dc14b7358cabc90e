from ssanova_service.cli import main

main()
